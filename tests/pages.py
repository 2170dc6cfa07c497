"""Our HTML pages as a reader sees them. They are well-formed XML too."""

from xml.etree import ElementTree

MARKUP = "</svg><script>document.title='run'</script><b>&amp;"


def parsed(html):
    return ElementTree.fromstring(html)


def text(element):
    return " ".join("".join(element.itertext()).split())


def cells(element):
    return [[text(cell) for cell in row] for row in element.iter("tr")]


def boxed(figure):
    """The categories that a picture marks as differences."""
    parts = list(figure.iter())
    starts = [i for i, part in enumerate(parts) if part.tag.endswith("rect") and part.get("stroke")]
    return [
        next(p.text for p in parts[i:] if p.tag.endswith("text") and not p.get("font-size"))
        for i in starts
    ]


def sections(page):
    """What stands under each second-level heading."""
    found, current = {}, ElementTree.Element("div")
    for child in page.find("body"):
        if child.tag == "h2":
            current = found[child.text] = ElementTree.Element("div")
        else:
            current.append(child)
    return found
