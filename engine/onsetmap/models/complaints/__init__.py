"""Chief complaints: the knowledge file, mapping text to findings, and simulated visits."""
