"""Excamera's I2CDriver as a gammactl adapter: -a i2cdriver:/dev/ttyUSB0, or -a i2cdriver:COM3."""

import i2cdriver

from gammactl import NackError


class Bridge:
    max_transfer = 64  # the library forgets the NACK of any but the last piece of a longer write
    reports_data_nacks = True

    def __init__(self, target: str, speed_hz: int) -> None:
        if not target:
            raise ValueError("name its port, as in i2cdriver:/dev/ttyUSB0 or i2cdriver:COM3")
        if speed_hz not in (100_000, 400_000):
            raise ValueError("the I2CDriver runs at 100k or 400k")
        self._driver = i2cdriver.I2CDriver(target, reset=False)
        self._driver.setspeed(speed_hz // 1000)
        self.serial_number = self._driver.serial

    def transfer(self, address: int, write: bytes, read_length: int) -> bytes:
        driver = self._driver
        driver.ser.reset_input_buffer()  # a reply that came too late for the last transfer
        try:
            # The library's regrd ignores NACKs, so the transaction is made step by step.
            if write and not (driver.start(address, 0) and driver.write(write)):
                raise NackError
            if read_length and not driver.start(address, 1):
                raise NackError
            return driver.read(read_length) if read_length else b""
        finally:
            driver.stop()
            self._wait_until_done()

    def _wait_until_done(self) -> None:
        """A STOP has no reply, so ask for an echo, which the bridge sends after it."""
        self._driver.ser.write(b"eU")
        if self._driver.ser.read(1) != b"U":
            raise OSError("the I2CDriver does not answer")

    def close(self) -> None:
        self._driver.ser.close()
