"""SunSpec devices, found by discovery."""
