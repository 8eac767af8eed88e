"""One function for each rule of the ECG study."""
