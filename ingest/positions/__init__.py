"""Reads what says where a recording was made: position logs, the line file and the trips file."""
