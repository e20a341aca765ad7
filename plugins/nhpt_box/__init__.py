"""One particle in a spherical box: the paper's model, and any radial potential."""

from nhpt_box.plugin import box_provider, radial_provider

__all__ = ["box_provider", "radial_provider"]
