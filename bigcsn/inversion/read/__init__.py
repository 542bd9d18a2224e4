"""From files or arrays to `Inputs`: a tied survey with its background."""
