# Options, tenants and the configuration file. It needs no DPDK.
config_dep = declare_dependency(
  dependencies: [control_common_dep],
  link_with: static_library('config',
    'assign.c', 'convert.c', 'file.c', 'ini.c', 'options.c', 'settings.c', 'tenants.c', 'values.c',
    dependencies: [control_common_dep]))
