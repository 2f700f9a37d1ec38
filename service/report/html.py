"""Renders the templates. All values are escaped, and a page may load nothing from elsewhere."""

from functools import cache
from typing import TYPE_CHECKING

from markupsafe import Markup

if TYPE_CHECKING:
    from jinja2 import Environment

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'"
HEADERS = {"Content-Security-Policy": POLICY}
# Unlike a report, the site's own pages have scripts and forms.
SITE_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; script-src 'self'; connect-src 'self'; form-action 'self'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
}


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined  # not needed to start

    loader = PackageLoader("service", "templates")
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def fragment(template: str, **values: object) -> Markup:
    """Render a part of a page, which another template takes without escaping it again."""
    return Markup(render(template, **values))
