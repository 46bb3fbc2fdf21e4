"""The CDMA-ACS receiver: limiter → notches → demodulator → despreader → confirmation."""
