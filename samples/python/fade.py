"""A window that fades from black to white in step with its peers: PyPI's wgpu, and ctypes.

    pip install -r requirements.txt
    python3 fade.py 0 & python3 fade.py 1

libswaplock.so must be where the dynamic linker looks. Usage: fade.py [COLUMN]
"""

import ctypes
import sys
from ctypes import byref, c_char_p, c_int, c_int64, c_uint, c_uint32, c_uint64, c_ulong, c_void_p

import wgpu

SIDE = 128

swaplock = ctypes.CDLL("libswaplock.so")
swaplock.swaplock_result_message.restype = c_char_p


class NextPresent(ctypes.Structure):
    """swaplock_next_present, from swaplock.h."""

    _fields_ = [
        ("size", c_uint32),
        ("state", c_uint32),
        ("swap_count", c_uint64),
        ("frame_count", c_uint64),
        ("timeline_ns", c_int64),
        ("display_time_ns", c_int64),
    ]


def check(result: int) -> None:
    if result != 0:
        sys.exit(f"fade: {swaplock.swaplock_result_message(result).decode()}")


def open_window(column: int) -> tuple[int, int]:
    """Returns the Display and the window's id. Any toolkit that tells those will do as well."""
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = c_void_p
    x11.XDefaultRootWindow.restype = x11.XCreateSimpleWindow.restype = c_ulong
    x11.XCreateSimpleWindow.argtypes = [c_void_p, c_ulong, c_int, c_int, *[c_uint] * 3, c_ulong, c_ulong]
    x11.XInitThreads()
    display = x11.XOpenDisplay(None)
    if not display:
        sys.exit("fade: cannot reach the X server named by DISPLAY")
    root = x11.XDefaultRootWindow(c_void_p(display))
    window = x11.XCreateSimpleWindow(display, root, column * SIDE, 0, SIDE, SIDE, 0, 0, 0)
    x11.XMapWindow(c_void_p(display), c_ulong(window))
    x11.XSync(c_void_p(display), 0)
    return display, window


def main() -> None:
    check(swaplock.swaplock_enable())
    display, window_id = open_window(int(sys.argv[1]) if len(sys.argv) > 1 else 0)
    adapters = wgpu.gpu.enumerate_adapters_sync()
    adapter = next(it for it in adapters if it.info["backend_type"] == "Vulkan")
    device = adapter.request_device_sync()
    context = wgpu.gpu.get_canvas_context(
        {"method": "screen", "platform": "x11", "display": display, "window": window_id}
    )

    window = c_uint64()
    check(swaplock.swaplock_window_from_x11(c_void_p(display), c_uint64(window_id), byref(window)))
    check(swaplock.swaplock_join_swap_group(window, 1))
    check(swaplock.swaplock_bind_swap_barrier(1, 1))
    check(swaplock.swaplock_set_swap_interval(window, 1))

    context.set_physical_size(SIDE, SIDE)
    context.configure(device=device, format="bgra8unorm")
    upcoming = NextPresent(size=ctypes.sizeof(NextPresent))
    while True:
        try:
            view = context.get_current_texture().create_view()
        except wgpu.DrawCancelled:  # type: ignore[attr-defined]  # mypy cannot follow wgpu's exports.
            continue
        check(swaplock.swaplock_query_next_present(window, byref(upcoming)))
        grey = upcoming.swap_count % 256 / 255
        target = {"view": view, "clear_value": (grey, grey, grey, 1), "load_op": "clear", "store_op": "store"}
        encoder = device.create_command_encoder()
        encoder.begin_render_pass(color_attachments=[target]).end()
        device.queue.submit([encoder.finish()])
        context.present()


if __name__ == "__main__":
    main()
