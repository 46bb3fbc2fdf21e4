"""MATLAB files, from version 4 to 7.3."""
