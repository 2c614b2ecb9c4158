site_name: hmmecg
site_description: ECG intervals with a confidence for every beat
copyright: For research. Not a medical device.
site_dir: build/site
use_directory_urls: false # so that the pages also open from a disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/mkdocs_hooks.py]
extra_css: [docs/site.css]
watch: [README.md, models, notebooks, hmmecg]

# Paths are from the repository's root: see the hooks.
nav:
  - Start: README.md
  - Segment a recording:
      - docs/guides/measure.md
      - docs/guides/flags.md
      - docs/guides/batch.md
  - Review what is flagged:
      - docs/guides/review.md
  - Train on your labels:
      - docs/guides/train.md
      - docs/guides/evaluate.md
  - Trials and research:
      - docs/guides/extract.md
      - docs/guides/study.md
      - docs/guides/qt-variability.md
      - docs/guides/toolkit.md
  - Limits: docs/limits.md
  - Benchmarks: docs/benchmarks.md
  - Reference:
      - docs/reference/python.md
      - docs/reference/commands.md
      - docs/reference/columns.md
      - docs/reference/flags.md
      - docs/reference/formats.md
      - docs/reference/trial-tables.md
      - docs/reference/results-folder.md
      - docs/reference/review-store.md
      - docs/reference/compatibility.md
  - Methods:
      - docs/methods/hmm.md
      - docs/methods/baselines.md
      - docs/methods/qt-variability.md
      - docs/methods/study.md
      - models/hybrid.md
      - models/hughes.md
  - Notebooks:
      - notebooks/1-segment-and-confidence.ipynb
      - notebooks/2-train-and-compare.ipynb
      - notebooks/3-simulated-trial.ipynb
      - notebooks/4-the-paper.ipynb
  - Contributing: docs/contributing.md
  - Licence: LICENSE

theme:
  name: material
  font: false # the site loads nothing from elsewhere
  icon:
    logo: material/heart-pulse
  features: [content.code.copy, navigation.footer, navigation.expand, toc.follow]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
