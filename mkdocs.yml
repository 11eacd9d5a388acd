site_name: lrnta
strict: true
site_dir: .site
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [style.css]
theme:
  name: material
  font: false # Web fonts would need a network.
  features: [content.code.copy, navigation.footer, navigation.sections]
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Home: index.md
  - Tutorial:
      - tutorial/app.md
      - tutorial/python.md
  - Guides:
      - Compress an archive: guides/archive.md
      - Clean a noisy scene: guides/denoise.md
      - Step a density in time: guides/time-steps.md
      - Compare methods: guides/compare.md
      - Give the lecture: guides/lecture.md
      - Work on a large cube: guides/large-cubes.md
  - Explanations:
      - explanations/paper.md
      - explanations/strict.md
      - explanations/codec.md
      - explanations/ranks.md
      - explanations/speed.md
  - Reference:
      - reference/app.md
      - reference/library.md
      - reference/api.md
      - reference/commands.md
      - reference/files.md
      - reference/compression.md
      - reference/assess.md
      - reference/zarr.md
      - The .lrnta format: reference/file-format.md
      - Saved results: reference/saved-results.md
      - reference/measurements.md
  - Notebooks:
      - notebooks/tour.md
      - notebooks/paper.md
      - notebooks/fokker_planck.md
      - notebooks/extending.md
      - Exercises: notebooks/exercises.md
      - Solutions: notebooks/solutions.md
  - The project:
      - changelog.md
      - development.md
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_source: false
