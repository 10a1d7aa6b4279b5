"""What all of tasks/ shares: faults, findings, wording and safe writing."""
