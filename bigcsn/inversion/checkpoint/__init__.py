"""What a run keeps so that it can go on: its folder, its record, and the door for older ones."""
