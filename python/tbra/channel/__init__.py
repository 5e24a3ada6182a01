"""What happens between the devices and the reader."""
