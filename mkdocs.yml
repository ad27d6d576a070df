site_name: bayesrel
site_description: Small failure probabilities from few runs of a slow model
strict: true
use_directory_urls: false # so that the site also opens straight from its folder
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /source/

theme:
  name: material
  font: false # web fonts would need a network
  icon:
    logo: material/bridge
  palette:
    primary: custom
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
extra_css: [site.css]
extra:
  generator: false

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

# A page that is not listed here joins the end of its folder's section.
nav:
  - Start:
      - Overview: index.md
      - first-study.md
      - gallery.md
      - choosing.md
  - Guide:
      - inputs.md
      - solvers.md
      - readers.md
      - fields.md
      - study-file.md
      - commands.md
      - clusters.md
      - store.md
      - results.md
      - decisions.md
      - reports.md
  - Methods:
      - methods/nbss.md
      - methods/surrogate.md
      - methods/bss.md
      - methods/subset.md
      - methods/importance.md
      - methods/form.md
  - Benchmarks:
      - benchmarks.md
      - problems.md
      - benchmarks/default.md
      - benchmarks/ablation.md
      - benchmarks/peers.md
  - Reference:
      - api.md
      - glossary.md
      - bibliography.md
      - code-map.md
