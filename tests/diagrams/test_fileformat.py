import json
import struct

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from measureloop import blocks as b
from measureloop.blocks import InputError
from measureloop.diagrams import Diagram, example_paths, from_dict, load, schema, to_dict
from measureloop.runner import run


@pytest.fixture
def frozen(root):
    return root / "tests" / "frozen" / "diagram-v1.json"


def test_version_1_opens_whole(frozen, tmp_path):
    result = run(load(frozen), inputs={"outside": [[k, -k] for k in range(6)]})
    assert result["limited"].tolist() == [0, 2, 2, 6, 6, 8]
    assert result["late"].tolist() == [-1, -1, -1, 1, 1, 3]
    assert result["outside"][:, 1].tolist() == [0, 0, 0, -3, -3, -3]
    # A stored diagram and a seed stand for the same noise in every release.
    assert result["noise"][[0, 3]].tolist() == [0.20760471954403903, 0.23051817721243384]
    load(frozen).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(frozen.read_bytes())


def test_the_order_of_keys_changes_nothing(frozen):
    backwards = json.loads(frozen.read_bytes(), object_pairs_hook=lambda pairs: dict(pairs[::-1]))
    assert run(from_dict(backwards), inputs={"outside": 1}) == run(
        load(frozen), inputs={"outside": 1}
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_windows_editors(frozen, tmp_path, encoding):
    path = tmp_path / "saved.json"
    path.write_bytes(frozen.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load(path) == load(frozen)


@given(st.floats(allow_nan=False, allow_infinity=False), st.text(min_size=1, max_size=20))
def test_any_number_and_any_name_survive(tmp_path_factory, number, name):
    d, path = Diagram(0.1, name), tmp_path_factory.getbasetemp() / "any.json"
    d.add(name, b.Constant([number, 1], description=name))
    d.save(path)
    assert load(path) == d
    assert struct.pack("d", load(path)[name].value[0]) == struct.pack("d", number)


def body(blocks):
    return f'{{"version": 1, "dt": 1, "blocks": {{{blocks}}}}}'


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "it is empty"),
        ("[1]", "expected a JSON object"),
        ('{\n"version": 1,}', r"line 2, column 1\d: not valid JSON"),
        ('{"version": 3, "dt": 1, "blocks": {}}', "format version 3, newer .* Upgrade"),
        ('{"dt": 1}', '"version" is missing'),
        ('{"version": 1, "blocks": {}}', '"dt" is missing'),
        ('{"version": 1, "dt": 0, "blocks": {}}', "dt is 0"),
        ('{"version": 1, "dt": NaN}', "NaN is not a JSON number"),
        ('{"version": 1, "dt": 1, "step": 5}', "Did you mean 'steps'"),
        ('{"version": 1, "dt": 1, "steps": 2.5}', "whole number"),
        (body('"a": {"type": "Gain"}, "a": {"type": "Gain"}'), "duplicate key 'a'"),
        (
            body('"a": {"type": "Gian"}'),
            "block 'a': unknown block type 'Gian'. Did you mean 'Gain'",
        ),
        (body('"a": {"type": "os.system"}'), "unknown block type"),
        (body('"a": {"type": "Block"}'), "unknown block type"),
        (body('"a": {"type": "PID", "Kp": 1}'), "block 'a': PID: .* Did you mean 'kp'"),
        (body('"a": {"type": "Gain", "gain": 1e999}'), "finite"),
        (body('"a": {"type": "Gain", "inputs": "b"}'), "Write a list"),
        (body('"a": {"type": "Gain", "inputs": [["b"]]}'), "not the name of a block"),
        (body('"a": {"type": "ODE", "derivative": "os.system", "x0": 0}'), "position 3"),
        (body('"a": 3'), 'expected an object with a "type"'),
        ("[" * 100_000, "nests deeper than the limit"),
        ('{"version": ' + "9" * 5000 + "}", "thousands of digits"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=rf"bad\.json: .*{message}"):
        load(tmp_path / "bad.json")


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


@given(st.data())
def test_a_damaged_file_works_or_gets_a_message(root, data):
    tree = json.loads((root / "tests" / "frozen" / "diagram-v1.json").read_bytes())
    holders = [tree, *tree["blocks"].values(), *tree["blocks"]["plant"]["blocks"].values()]
    holder = data.draw(st.sampled_from(holders))
    holder[data.draw(st.sampled_from(sorted(holder)))] = data.draw(JUNK)
    try:
        from_dict(tree).check()
    except InputError as error:
        assert str(error).endswith((".", "?"))


def test_a_function_is_not_saved_and_the_earlier_file_stays(tmp_path):
    d, path = Diagram(1.0), tmp_path / "ode.json"
    d.add("ode", b.ODE(lambda t, x, u: -x, 1.0))
    path.write_text("earlier")
    with pytest.raises(InputError, match="block 'ode': parameter 'derivative' is a function"):
        d.save(path)
    assert path.read_text() == "earlier"


def test_the_schema_takes_good_files_and_refuses_typos(frozen):
    validator, data = jsonschema.Draft202012Validator(schema()), json.loads(frozen.read_bytes())
    for path in (frozen, *example_paths().values()):
        validator.validate(json.loads(path.read_bytes()))
    data["blocks"]["plant"]["blocks"]["gain"]["gian"] = 2
    assert not validator.is_valid(data)


@pytest.mark.parametrize("name", example_paths())
def test_examples_are_described_checked_and_lossless(name):
    diagram = load(name)
    diagram.check()
    assert (diagram.name, bool(diagram.description)) == (name, True)
    assert from_dict(to_dict(diagram)) == diagram
