# Loads the project that RESERVING_PROJECT names, or else the demo's.
load_from:
  - python_module:
      module_name: reserving_pipeline.definitions
      location_name: reserving
