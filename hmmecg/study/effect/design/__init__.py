"""A trial's design: its arms, and what each ECG is compared with."""
