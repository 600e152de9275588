"""What a device is: its bodies, PTOs and sensors, its file, and its equations of motion."""
