# `make docs` copies the pages, and all that they link to, into build/pages. The site is build/site.
site_name: spincount
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: { show_root_heading: true, show_source: false, heading_level: 3 }
nav:
  - Home: README.md
  - docs/tutorial.md
  - docs/examples.md
  - docs/counting.md
  - docs/sweeps.md
  - config/README.md
  - docs/formats.md
  - docs/methods.md
  - docs/proofs.md
  - docs/speed.md
  - docs/interface.md
  - docs/api.md
  - docs/glossary.md
  - docs/contributing.md
  - CHANGELOG.md
