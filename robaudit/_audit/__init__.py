"""The one place that joins a model, the searches and the certificates into a result."""

import sys

from robaudit._result import gate, options, records

# Pickles written by 0.1.0 look for the public classes in these modules.
for _name, _home in {"gate": gate, "options": options, "result": records}.items():
    sys.modules[f"{__name__}.{_name}"] = _home
