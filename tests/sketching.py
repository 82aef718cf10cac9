"""Drawing on the editor's canvas with the mouse, as a person does. Points are the window's."""

import json
from itertools import pairwise


def settle(page):
    page.wait_for_selector("#canvas[aria-busy=false]")
    return page


def block(page, name):
    return page.locator(f"#canvas [data-block={json.dumps(name, ensure_ascii=False)}]")


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def block_point(page, name):
    return centre(block(settle(page), name).locator(".body"))


def port_point(page, name, kind, port=None):
    """`kind` is "input", "output" or "spare". Without a port, the first."""
    wanted = f"[data-{kind}={json.dumps(port)}]" if port else f"[data-{kind}]"
    return centre(block(settle(page), name).locator(f"{wanted} .reach").first)


def wire_corners(page, reader, port):
    wire = settle(page).locator(f"#canvas [data-wire][data-to='{reader}'][data-port='{port}']")
    return wire.evaluate("""(line) => [...line.points]
        .map((point) => point.matrixTransform(line.getScreenCTM())).map(({x, y}) => [x, y])""")


def wire_point(page, reader, port, piece=-1):
    """The middle of one straight piece of the wire to an input."""
    corners = wire_corners(page, reader, port)
    (x0, y0), (x1, y1) = list(pairwise(corners))[piece]
    return (x0 + x1) / 2, (y0 + y1) / 2


def drag(page, start, end, release=True):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    if release:
        page.mouse.up()
        settle(page)


def place(page, kind, x, y):
    """Drag a block from the palette, and give its name."""
    count = settle(page).locator("#canvas [data-block]").count()
    page.get_by_label("Search blocks").fill(kind)
    drag(page, centre(page.locator(f"#palette [data-type={kind}]")), (x, y))
    page.locator("#canvas [data-block]").nth(count).wait_for()
    return settle(page).locator("#canvas .block.selected").get_attribute("data-block")


def wire(page, source, reader):
    """From "block" or "block.port" to "block.port", or onto the body of "block"."""
    (giver, _, output), (taker, _, port) = source.partition("."), reader.partition(".")
    end = port_point(page, taker, "input", port) if port else block_point(page, taker)
    drag(page, port_point(page, giver, "output", output), end)


def click_block(page, name, **options):
    page.mouse.click(*block_point(page, name), **options)


def click_wire(page, reader, port, piece=-1, **options):
    page.mouse.click(*wire_point(page, reader, port, piece), **options)
    # The results may open, and the view gives way to them in the next frame.
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
