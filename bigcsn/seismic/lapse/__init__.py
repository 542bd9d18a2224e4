"""Time-lapse: the change of P-impedance between a base survey and its monitor."""
