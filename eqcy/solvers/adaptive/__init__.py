"""First-order methods that choose their own steps, with Anderson acceleration."""
