"""The transformed Matérn field, fitted to values at any points, some of which may be censored.

A value goes through a fixed `Scale` to a scaled value, and through a fitted `Warp` to a latent
value. The latent field is Gaussian (Snelson, Rasmussen and Ghahramani, 2004). A value is "censored"
if only an interval is known for it, as for one below a detection limit, a true zero or a presence.
"""
