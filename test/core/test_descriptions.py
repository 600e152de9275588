from pydantic import Field

from wec_nodes.core.descriptions import description
from wec_nodes.core.settings import Settings


class Spring(Settings):
    stiffness: float
    """N/m.

    At rest.
    """
    length: float = 1.0
    preload: float = Field(0.0, description="N")


class DampedSpring(Spring):
    damping: float = 0.0
    """N s/m."""


def test_a_description_is_the_docstring_of_the_class_that_declares_the_key():
    found = {key: description(DampedSpring, key) for key in DampedSpring.model_fields}
    assert found == {"stiffness": "N/m.\n\nAt rest.", "length": "", "preload": "N", "damping": "N s/m."}


def test_settings_with_no_source_have_no_descriptions():
    typed_at_a_prompt = type("Typed", (Settings,), {"__annotations__": {"gain": float}, "__module__": "builtins"})
    assert description(typed_at_a_prompt, "gain") == ""
