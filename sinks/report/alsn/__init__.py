"""What is made of the tables of an ALSN run: pulse errors, failures and the track."""
