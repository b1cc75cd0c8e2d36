netlink = dependency('libnl-route-3.0', include_type: 'system')

net_dep = declare_dependency(
  dependencies: [eal_dep, netlink],
  link_with: static_library('net',
    'detour.c', 'device.c', 'fast_path.c', 'frame.c', 'frame_pool.c', 'guard.c', 'handoff.c',
    'listener.c', 'memif_guard.c', 'nic.c', 'pollers.c', 'port.c', 'repair.c', 'reply_frame.c',
    'shield.c', 'sysctl.c', 'tap.c', 'transmit.c', 'udp_socket.c',
    dependencies: [eal_dep, netlink]))
