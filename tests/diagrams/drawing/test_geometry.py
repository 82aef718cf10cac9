"""The promises about a drawing's geometry, checked on the SVG itself."""

import random
from itertools import combinations, pairwise
from pathlib import Path
from xml.etree import ElementTree

import networkx
import pytest

from measureloop.blocks import (
    PID,
    DCMotor,
    Delay,
    Gain,
    Input,
    ModelFree,
    Mux,
    Noise,
    Output,
    Product,
    Scope,
    Step,
    Sum,
    TransferFunction,
)
from measureloop.diagrams import Diagram, example_paths, load
from measureloop.diagrams.diagram import Port
from measureloop.diagrams.drawing import to_svg
from measureloop.diagrams.drawing.channels import Vertical, assign_tracks

SVG = "{http://www.w3.org/2000/svg}"


class Drawing:
    """Blocks' boxes and wires' segments, read back from the first level of an SVG."""

    def __init__(self, diagram):
        root = ElementTree.fromstring(to_svg(diagram))
        self.size = float(root.get("width")), float(root.get("height"))
        self.boxes, self.segments, self.arrows, self.dots = {}, {}, {}, {}
        self.origins = {}
        for group in root.findall(f"{SVG}g")[1:]:
            if group.get("class") == "caption":
                break
            title = group.findtext(f"{SVG}title")
            if group.get("class") == "block":
                outline = (shapes(group, "polygon") or shapes(group, "circle"))[0]
                xs, ys = zip(*outline, strict=True)
                self.boxes[title.split(":")[0]] = min(xs), min(ys), max(xs), max(ys)
                self.origins[title.split(":")[0]] = origin(group)
                continue
            net = title.split(",")[0]
            self.arrows[net] = [(tip, middle(a, b)) for tip, a, b in shapes(group, "polygon")]
            runs = shapes(group, "polyline") + self.arrows[net]
            self.segments[net] = [sorted(pair) for run in runs for pair in pairwise(run)]
            self.dots[net] = {middle(*corners) for corners in shapes(group, "circle")}

    def centre(self, name):
        box = self.boxes[name]
        return middle(box[:2], box[2:])

    def touched(self, point):
        return [name for name, box in self.boxes.items() if meets((point, point), box, 0.11)]

    def crossings(self):
        return sum(
            meets(a, (*b[0], *b[1]), 0)
            for one, other in combinations(self.segments.values(), 2)
            for a in one
            for b in other
        )


def origin(group):
    return tuple(map(float, group.get("transform")[10:-1].split(",")))


def shapes(group, tag):
    x, y = origin(group)
    found = []
    for shape in group.findall(SVG + tag):
        if tag == "circle":
            a, b, radius = (float(shape.get(key)) for key in ("cx", "cy", "r"))
            points = [(a - radius, b - radius), (a + radius, b + radius)]
        else:
            points = [map(float, pair.split(",")) for pair in shape.get("points").split()]
        found.append([(round(a + x, 1), round(b + y, 1)) for a, b in points])
    return found


def middle(a, b):
    return round((a[0] + b[0]) / 2, 1), round((a[1] + b[1]) / 2, 1)


def meets(segment, box, margin):
    (x0, y0), (x1, y1) = segment
    left, top, right, bottom = box
    return max(x0, left) <= min(x1, right) + margin and max(y0, top) <= min(y1, bottom) + margin


def random_diagram(seed, shuffle=0):
    chance = random.Random(seed)
    kinds = [
        *[(Sum("+-"), 2), (Gain(2), 1)] * 2,
        *[(Sum("+-+"), 3), (Sum("++-+"), 4), (Product("*/"), 2), (Mux(), 3), (Delay(), 1)],
        *[(PID(1, 2, every=2), 1), (DCMotor(), 2), (ModelFree(order=2), 1), (Scope(), 3)],
        *[(Step(), 0), (Noise(width=2), 0), (Input(), 0), (Output(), 1)],
    ]
    blocks = [(Step(), 0), *chance.choices(kinds, k=chance.randint(1, 24))]
    outputs = [(n, port) for n, (block, _) in enumerate(blocks) for port in block.output_ports()]
    entries = []
    for n, (block, count) in enumerate(blocks):
        near = [output for output in outputs if output[0] < n][-5:]
        picks = [chance.choice(near if chance.random() < 0.75 else outputs) for _ in range(count)]
        entries.append((f"b{n}", block, *dict.fromkeys(f"b{m}.{port}" for m, port in picks)))
    random.Random(shuffle).shuffle(entries)
    return build(*entries)


def build(*entries):
    diagram = Diagram(0.1)
    for entry in entries:
        diagram.add(*entry)
    return diagram


def check_geometry(diagram):
    drawing = Drawing(diagram)
    assert drawing.boxes.keys() == diagram.nodes.keys()
    for one, other in combinations(drawing.boxes.values(), 2):
        assert not meets((one[:2], one[2:]), other, 8)
    for segment in (segment for segments in drawing.segments.values() for segment in segments):
        (x0, y0), (x1, y1) = segment
        assert (x0 == x1) != (y0 == y1)
        assert 0 < x0 <= x1 < drawing.size[0] and 0 < y0 <= y1 < drawing.size[1]
        assert not any(meets(segment, box, 0) for box in map(shrunk, drawing.boxes.values()))
    for one, other in combinations(drawing.segments.values(), 2):
        for a, b in ((a, b) for a in one for b in other if meets(a, (*b[0], *b[1]), 3)):
            # Two signals may only cross squarely, and clear of each other's corners.
            assert not any(meets((end, end), (*b[0], *b[1]), 3) for end in a)
            assert not any(meets((end, end), (*a[0], *a[1]), 3) for end in b)
    check_connections(diagram, drawing)


def shrunk(box):
    return box[0] + 0.2, box[1] + 0.2, box[2] - 0.2, box[3] - 0.2


def check_connections(diagram, drawing):
    """Following the lines from each output must lead to its readers, and nowhere else."""
    readers = {}
    for name, node in diagram.nodes.items():
        for text in node.wires.values():
            readers.setdefault(".".join(diagram.source(text)), []).append(name)
    assert drawing.segments.keys() == readers.keys()
    for net, segments in drawing.segments.items():
        tree = networkx.Graph(map(tuple, segments))
        assert networkx.is_tree(tree)
        tips = [tip for tip, _ in drawing.arrows[net]]
        assert sorted(name for tip in tips for name in drawing.touched(tip)) == sorted(readers[net])
        (start,) = {point for point, degree in tree.degree if degree == 1} - set(tips)
        assert drawing.touched(start) == [net.rpartition(".")[0]]
        assert drawing.dots[net] == {point for point, degree in tree.degree if degree > 2}


@pytest.mark.parametrize("seed", range(24))
def test_random_diagrams_keep_every_promise(seed):
    check_geometry(random_diagram(seed))


def test_shipped_examples_keep_every_promise():
    for name in example_paths():
        check_geometry(load(name))


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_adding_changes_nothing(seed):
    assert to_svg(random_diagram(seed, shuffle=1)) == to_svg(random_diagram(seed, shuffle=2))


def test_wires_that_swap_places_do_not_overlap():
    sources = [(name, Input()) for name in "abc"]
    muxes = [("m", Mux(), "a", "b", "c"), ("n", Mux(), "c", "b", "a"), ("o", Mux(), "b", "c", "a")]
    check_geometry(build(*sources, *muxes))
    check_geometry(build(("m", DCMotor(), "n.current", "n"), ("n", DCMotor(), "m", "m.current")))


def test_signals_that_wait_for_each_other_in_a_channel_are_split():
    down, up = Vertical(Port("a", "y"), [0], [20]), Vertical(Port("b", "y"), [20], [0])
    verticals = assign_tracks([down, up])
    assert len(verticals) == 3
    for y in (0, 20):
        (arriving,), (leaving,) = (
            [r for r in verticals if y in getattr(r, b)] for b in ("left", "right")
        )
        assert arriving.track < leaving.track


def test_the_classic_loop_is_drawn_as_in_a_textbook():
    lag = TransferFunction(1, [1, 1], continuous=True)
    drawing = Drawing(
        build(
            ("a_disturbance", Step()),
            ("r", Step()),
            ("e", Sum("+-"), "r", "sensor"),
            ("pid", PID(1), "e"),
            ("v", Sum(), "a_disturbance", "pid"),
            ("plant", lag, "v"),
            ("sensor", lag, "plant"),
            ("y", Output(), "plant"),
        )
    )
    xs, ys = zip(*map(drawing.centre, ["r", "e", "pid", "v", "plant", "y"]), strict=True)
    assert list(xs) == sorted(xs) and len(set(ys)) == 1
    assert drawing.centre("a_disturbance")[1] < ys[0] < drawing.centre("sensor")[1]
    ((tip, base),) = drawing.arrows["sensor.y"]
    assert tip[0] == base[0] == xs[1] and ys[0] < tip[1] < base[1]
    assert drawing.crossings() == 0


def test_the_reference_loop_has_a_straight_path_and_no_crossing(shared):
    diagram = load(shared / "diagrams" / "reference-loop.json")
    check_geometry(diagram)
    drawing = Drawing(diagram)
    level = drawing.centre("r")[1]
    for net in ("r.y", "e.y", "plant.y", "kalman.estimate"):
        assert {y for segment in drawing.segments[net] for _, y in segment} == {level}
    assert min(y for segment in drawing.segments["y.y"] for x, y in segment if x < 300) > level
    assert drawing.crossings() == 0


def test_nested_loops_nest():
    drawing = Drawing(
        build(
            ("r", Step()),
            ("outer", Sum("+-"), "r", "position"),
            ("inner", Sum("+-"), "outer", "speed"),
            ("speed", Delay(), "inner"),
            ("position", Delay(), "speed"),
        )
    )
    inner, outer = (max(s[1][1] for s in drawing.segments[n]) for n in ("speed.y", "position.y"))
    assert drawing.centre("r")[1] < inner < outer
    assert drawing.crossings() == 0


@pytest.mark.parametrize("name", ["drawn-motor", "two-tanks", "cart-pendulum", "thermostat"])
def test_textbook_loops_have_no_crossing_and_start_at_their_setpoint(name):
    drawing = Drawing(load(name))
    assert drawing.crossings() == 0
    leftmost = min(segment[0][0] for wire in drawing.segments.values() for segment in wire)
    assert leftmost == drawing.boxes["setpoint"][2]


def scattered(seed):
    """A random diagram, with its blocks in random cells of a coarse grid, facing either way."""
    diagram, chance = random_diagram(seed), random.Random(seed)
    cells = chance.sample([(x, y) for x in range(7) for y in range(6)], len(diagram.nodes))
    diagram.layout = {
        name: {
            "at": [260 * x + 10 * chance.randint(-2, 2), 190 * y + 10 * chance.randint(-2, 2)],
            "flipped": chance.random() < 0.3,
        }
        for name, (x, y) in zip(diagram.nodes, cells, strict=True)
    }
    return diagram


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 7, 9])
def test_freely_placed_blocks_keep_every_promise(seed):
    diagram = scattered(seed)
    check_geometry(diagram)
    drawn = Drawing(diagram).origins
    shifts = {
        (drawn[name][0] - entry["at"][0], drawn[name][1] - entry["at"][1])
        for name, entry in diagram.layout.items()
    }
    assert len(shifts) == 1


@pytest.mark.parametrize("name", ["heater", "fusion", "cart-pendulum", "sensorless-speed"])
def test_blocks_that_the_layout_lacks_find_free_places(name):
    diagram = load(name)
    diagram.layout = {next(iter(diagram.nodes)): [0, 0], "long gone": [50, 0]}
    check_geometry(diagram)


def test_stored_turns_are_followed_until_a_block_stands_on_them():
    diagram = build(("a", Step()), ("b", Output(), "a"), ("c", Step()))
    wired = {"a": [0, 0], "b": {"at": [400, 0], "wires": {"u": [60, 200, 300]}}}

    def lowest_wire(place):
        diagram.layout = wired | {"c": place}
        check_geometry(diagram)
        drawing = Drawing(diagram)
        return (
            max(y for piece in drawing.segments["a.y"] for _, y in piece) - drawing.origins["a"][1]
        )

    assert lowest_wire([200, 100]) == 200
    assert lowest_wire([200, 200]) == 0


@pytest.mark.parametrize(
    "layout",
    [
        {"zoom": 2, "nodes": [{"id": "pi", "x": 3}]},
        {"pi": "left", "bath": [1], "y": [True, False], "noise": {"at": None}, "room": [1e9, 0]},
    ],
)
def test_a_foreign_layout_changes_no_drawing(layout):
    diagram = load("heater")
    diagram.layout = layout
    assert to_svg(diagram) == to_svg(load("heater"))


@pytest.mark.parametrize("seed", range(12))
def test_no_layout_makes_a_drawing_fail(seed):
    """Blocks on top of each other, ports at one height, and turns that lead anywhere."""
    diagram, chance = random_diagram(seed % 4), random.Random(seed)

    def numbers(count):
        return [chance.choice([0, 10, -40, 40, 24, 100, 12.5]) for _ in range(count)]

    diagram.layout = {
        name: {
            "at": numbers(2),
            "flipped": chance.choice([True, "yes", None]),
            "inputs": dict(zip(node.wires, numbers(9), strict=False)),
            "outputs": chance.choice([{"y": 40}, [], {"y": "top"}]),
            "wires": {port: numbers(chance.randint(0, 6)) for port in node.wires},
        }
        for name, node in diagram.nodes.items()
    }
    assert Drawing(diagram).boxes.keys() == diagram.nodes.keys()


def test_the_frozen_layout_still_draws_as_it_was_saved():
    diagram = load(Path(__file__).parents[2] / "frozen" / "layout-v2.json")
    check_geometry(diagram)
    drawing = Drawing(diagram)
    x, y = drawing.origins["step"]
    assert drawing.origins["plant"] == (x + 240, y)
    assert [tip for tip, _ in drawing.arrows["sensor.y"]] == [(x + 100, y + 12)]
    assert drawing.dots["step.y"] == {(x + 50, y)}
    assert {tip[1] for tip, _ in drawing.arrows["step.y"]} == {y, y - 80}
    assert max(tip[0] for tip, _ in drawing.arrows["plant.y"] if tip[1] == y + 100) > x + 240
