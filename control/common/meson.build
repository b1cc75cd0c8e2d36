# What the daemon shares with its clients. It needs no DPDK.
control_common_dep = declare_dependency(
  dependencies: [base_dep],
  link_with: static_library('control_common', 'escape.c', 'quantity.c',
    'socket_path.c', 'suggest.c',
    dependencies: [base_dep]))
