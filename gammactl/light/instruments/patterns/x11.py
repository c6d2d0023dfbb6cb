"""The X11 calls that SDL lacks: show a window without focus, and see if it is covered."""

from __future__ import annotations

from ctypes import CDLL, Structure, Union, byref, c_int, c_long, c_ulong, c_void_p

from gammactl.light.instruments.protocols import PatternError

_VISIBILITY_CHANGE_MASK = c_long(1 << 16)
_STRUCTURE_NOTIFY_MASK = c_long(1 << 17)
_VISIBILITY_NOTIFY = 15
_CONFIGURE_NOTIFY = 22
_UNOBSCURED = 0


class _VisibilityEvent(Structure):
    _fields_ = (
        ("type", c_int),
        ("serial", c_ulong),
        ("send_event", c_int),
        ("display", c_void_p),
        ("window", c_ulong),
        ("state", c_int),
    )


class _XEvent(Union):
    _fields_ = (("type", c_int), ("visibility", _VisibilityEvent), ("pad", c_long * 24))


class X11Window:
    """An SDL window, reached through a separate connection to the X server."""

    def __init__(self, handle: int) -> None:
        self._xlib = xlib = CDLL("libX11.so.6")
        xlib.XOpenDisplay.restype = c_void_p
        xlib.XDefaultRootWindow.restype = c_ulong
        self._display, self._window = c_void_p(xlib.XOpenDisplay(None)), c_ulong(handle)
        if not self._display:
            raise PatternError("the X server refused a connection")
        desktop = c_ulong(xlib.XDefaultRootWindow(self._display))
        xlib.XSelectInput(self._display, self._window, _VISIBILITY_CHANGE_MASK)
        xlib.XSelectInput(self._display, desktop, _STRUCTURE_NOTIFY_MASK)

    def show(self) -> None:
        """Map the window without taking focus, which SDL takes if there is no window manager."""
        self._xlib.XMapRaised(self._display, self._window)
        self._xlib.XSync(self._display, False)

    def was_disturbed(self) -> bool:
        """Whether the window was covered, or the desktop resized, since the last call."""
        self._xlib.XSync(self._display, False)
        event, disturbed = _XEvent(), False
        while self._xlib.XPending(self._display):
            self._xlib.XNextEvent(self._display, byref(event))
            covered = event.type == _VISIBILITY_NOTIFY and event.visibility.state != _UNOBSCURED
            disturbed |= covered or event.type == _CONFIGURE_NOTIFY
        return disturbed
