"""The manual's Sphinx configuration: astropy's, without what needs the network."""

from sphinx_astropy.conf.v2 import *  # noqa: F403

from stingray_pioran import __version__

project = "stingray-pioran"
author = copyright = "The stingray-pioran developers"
version = release = __version__
html_title = project
html_sidebars = {"**": []}
intersphinx_mapping = {}
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autoclass_content = "class"
