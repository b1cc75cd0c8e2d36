# Options, tenants and the configuration file. It needs no DPDK.
config_dep = declare_dependency(
  dependencies: [control_common_dep, sodium],
  link_with: static_library('config',
    'assign.c', 'convert.c', 'file.c', 'ini.c', 'options.c', 'settings.c', 'tenants.c', 'users.c',
    'values.c',
    dependencies: [control_common_dep, sodium]))
