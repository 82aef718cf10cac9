"""A function block as PLCopen XML (TC6, version 2.01), which programming tools import."""

import itertools
from importlib.metadata import version
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..compiler.targets.structured_text import Declaration, FunctionBlock
from ..compiler.targets.text import MARK, comment_lines

NAMESPACE = "http://www.plcopen.org/xml/tc6_0201"
_XHTML = "http://www.w3.org/1999/xhtml"
_GROUPS = {
    "VAR_INPUT": ("inputVars", {}),
    "VAR_OUTPUT": ("outputVars", {}),
    "VAR CONSTANT": ("localVars", {"constant": "true"}),
    "VAR": ("localVars", {}),
    "VAR_TEMP": ("tempVars", {}),
}
# The schema asks for a date. A fixed one keeps the file the same for the same diagram.
_CREATED = "1970-01-01T00:00:00"


def plcopen_xml(block: FunctionBlock) -> str:
    project = Element("project", {"xmlns": NAMESPACE, "xmlns:xhtml": _XHTML})
    product = {"productName": "measureloop", "productVersion": version("measureloop")}
    header = {"companyName": "", "creationDateTime": _CREATED, "contentDescription": MARK}
    SubElement(project, "fileHeader", product | header)
    coordinates = _nested(SubElement(project, "contentHeader", name=block.name), "coordinateInfo")
    for language in ("fbd", "ld", "sfc"):
        SubElement(_nested(coordinates, language), "scaling", x="1", y="1")
    types = _nested(project, "types")
    _nested(types, "dataTypes")
    pou = SubElement(_nested(types, "pous"), "pou", name=block.name, pouType="functionBlock")
    interface = _nested(pou, "interface")
    for group, declarations in block.groups.items():
        variables = SubElement(interface, *_GROUPS[group])
        for declaration in declarations:
            _variable(variables, declaration)
    _text(_nested(pou, "body", "ST"), block.body)
    notes = (line for note in block.notes for line in comment_lines(note, 100))
    _text(_nested(pou, "documentation"), "\n".join(notes))
    _nested(project, "instances", "configurations")
    indent(project)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(project, encoding="unicode")}\n'


def _variable(parent: Element, declaration: Declaration) -> None:
    variable = SubElement(parent, "variable", name=declaration.name)
    kind = _nested(variable, "type")
    if declaration.shape:
        array = _nested(kind, "array")
        for size in declaration.shape:
            SubElement(array, "dimension", lower="0", upper=str(size - 1))
        kind = _nested(array, "baseType")
    _nested(kind, declaration.type)
    if declaration.rows:
        initial = _nested(variable, "initialValue", *["arrayValue"] * bool(declaration.shape))
        for value in itertools.chain(*declaration.rows):
            holder = SubElement(initial, "value") if declaration.shape else initial
            SubElement(holder, "simpleValue", value=value)
    if declaration.note:
        _text(_nested(variable, "documentation"), declaration.note)


def _nested(parent: Element, *tags: str) -> Element:
    for tag in tags:
        parent = SubElement(parent, tag)
    return parent


def _text(parent: Element, text: str) -> None:
    SubElement(parent, "xhtml:p").text = text
