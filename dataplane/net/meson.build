netlink = dependency('libnl-route-3.0', include_type: 'system')
bpf = dependency('libbpf', version: '>= 1.0', include_type: 'system')

subdir('bpf')

net_dep = declare_dependency(
  dependencies: [bpf, eal_dep, netlink],
  link_with: static_library('net',
    'checksum.c', 'detour.c', 'device.c', 'fast_path.c', 'frame.c', 'frame_pool.c', 'guard.c',
    'handoff.c', 'listener.c', 'memif_guard.c', 'nic.c', 'offload.c', 'pollers.c', 'port.c',
    'repair.c', 'reply_frame.c', 'shield.c', 'sysctl.c', 'tap.c', 'tcp_redirect.c', 'transmit.c',
    'udp_socket.c', bpf_programs,
    dependencies: [bpf, eal_dep, netlink]))
