"""What a scenario of the simulator may say."""
