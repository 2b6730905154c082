"""Results that last: a problem described in plain values, and the FITS file that holds a result."""
