"""HL7 annotated ECG."""
