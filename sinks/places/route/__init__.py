"""Works out where one recording was made: kilometres against its time, and its passes."""
