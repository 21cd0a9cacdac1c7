"""Correcting peak locking from recordings at several Δt (Adatrao, Bertone and Sciacchitano 2021)."""
