site_name: onspec
site_description: Signal temporal logic over certified reachable tubes
strict: true
use_directory_urls: false  # so that the site also opens from a folder, with no server

theme:
  name: material
  font: false  # nothing is loaded from the network
  palette:
    primary: blue grey
  icon:
    logo: material/sail-boat
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

hooks:
  - scripts/site_pages.py

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

not_in_nav: |
  /repository/

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors of plain Markdown

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_labels: false
            show_overloads: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - A robot: tutorials/robot.md
      - A model basin: tutorials/basin.md
      - Ship traffic: tutorials/ships.md
  - How-to guides:
      - suites.md
      - tubes.md
      - streams.md
      - forecasts.md
      - from-rtamt.md
      - basin.md
      - monitor.md
      - traffic.md
      - live.md
      - Get advice: advice.md
      - judge.md
      - cluster.md
  - Explanation:
      - guarantee.md
      - rules.md
      - alerts.md
      - faults.md
      - learning.md
      - plans.md
      - hindsight.md
      - results.md
      - The paper: paper.md
      - performance.md
      - architecture.md
  - Reference:
      - glossary.md
      - commands.md
      - json.md
      - language.md
      - conventions.md
      - files.md
      - logs.md
      - ais.md
      - vessels.md
      - systems.md
      - "Python: onspec": python.md
      - "Python: onspec.maritime": python-maritime.md
