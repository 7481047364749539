"""What a forecast rests on besides its own instrument's days: trading hours, events and other series."""
