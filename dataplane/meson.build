# What every part of the dataplane and every program uses. It needs no DPDK.
base_dep = declare_dependency(
  include_directories: root,
  link_with: static_library('base', 'address.c', 'buffer.c', 'error.c', 'unix_socket.c',
    include_directories: root))

eal_dep = declare_dependency(
  dependencies: [base_dep, dpdk],
  link_with: static_library('eal', 'eal.c', dependencies: [base_dep, dpdk]))

subdir('access')
subdir('cache')
subdir('snapshot')
subdir('proto')
subdir('exec')
subdir('net')
subdir('shard')
