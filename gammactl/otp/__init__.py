"""The OTP memory: reading it, planning a burn, and carrying one out."""
