"""A serial port with nothing behind it but the test."""

import contextlib
import os
import tty


class Wire:
    """A bare pty, on which the test plays the device."""

    def __init__(self, link):
        self.link = link
        self.plug()

    def plug(self):
        self.device, self.host = os.openpty()
        tty.setraw(self.host)
        os.set_blocking(self.device, False)
        self.link.symlink_to(os.ttyname(self.host))

    def close(self):
        self.link.unlink()
        os.close(self.device)
        os.close(self.host)

    def send(self, data):
        assert os.write(self.device, data) == len(data)

    def receive(self):
        data = b""
        with contextlib.suppress(BlockingIOError):
            while True:
                data += os.read(self.device, 4096)
        return data
