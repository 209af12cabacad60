"""The report's account of `changes.json`."""

from typing import Any

from jinja2 import Environment
from markupsafe import Markup

_SHOWN = 15
_TEMPLATE = """
{%- macro name(row) %}{{ row.hypothesis }} <small>({{ row.analysis }} on {{ row.dataset }}
  {%- if row.comparison != "all" %}, {{ row.comparison }}{% endif %}, {{ row.method }})</small>{% endmacro -%}
{%- macro rest(rows) %}{% if rows | length > shown %}<li>and {{ "{:,}".format(rows | length - shown) }} more,
  in changes.json</li>{% endif %}{% endmacro -%}
<p>{% if previous_time %}Since the run of {{ previous_time[:16] | replace("T", " ") }} UTC
{%- else %}In this first run{% endif %}: {{ "{:,}".format(new | length) }} new
finding{{ "s" if new | length != 1 }}, {{ "{:,}".format(gone | length) }} gone and
{{ "{:,}".format(unchanged) }} unchanged.</p>
{% if new %}<h3>New</h3><ul>{% for row in new[:shown] %}
<li>{{ name(row) }}: corrected p = {{ "%.2g" | format(row.pvalue_fdr) }}
{%- if row.drivers %}, driven by {{ row.drivers | join(", ") }}{% endif %}</li>
{%- endfor %}{{ rest(new) }}</ul>{% endif %}
{% if gone %}<h3>Gone</h3><ul>{% for row in gone[:shown] %}<li>{{ name(row) }}</li>{% endfor %}
{{- rest(gone) }}</ul>{% endif %}
"""


def changes_section(changes: dict[str, Any]) -> Markup:
    return Markup(Environment(autoescape=True).from_string(_TEMPLATE).render(changes, shown=_SHOWN))
