# What the programs share for talking to people. It needs no DPDK.
app_common_dep = declare_dependency(
  dependencies: [control_common_dep, libm],
  link_with: static_library('app_common',
    'chart_svg.c', 'chart_terminal.c', 'scale.c', 'table.c', 'text.c', 'units.c',
    dependencies: [control_common_dep, libm]))

# A client's TLS and login.
channel_dep = declare_dependency(
  dependencies: [base_dep, openssl, sodium],
  link_with: static_library('channel', 'channel.c', 'password.c',
    dependencies: [base_dep, openssl, sodium]))
