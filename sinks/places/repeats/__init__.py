"""The table `repeats`: what comes back at one place, or on one locomotive."""
