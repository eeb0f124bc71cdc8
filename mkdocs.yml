# `mkdocs build` writes the manual to build/site, and fails on a broken link.
site_name: leastwork
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: site/
hooks: [docs/site/pages.py]
watch: [README.md, python]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: null
            extensions: [docs/site/docstrings.py]
            filters: ["!^_", "!^native_"]
            heading_level: 2
            inherited_members: true
            members_order: alphabetical
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
