belayctl_deps = [app_common_dep, control_common_dep, snapshot_format_dep, jansson, libm, channel_dep,
  sodium]
belayctl_dep = declare_dependency(
  dependencies: belayctl_deps,
  link_with: static_library('belayctl',
    'arguments.c', 'command.c', 'commands.c', 'complete.c', 'crawl.c', 'datagram.c', 'exchange.c',
    'help.c', 'migrate.c', 'output.c', 'probe.c', 'progress.c', 'rates.c', 'record.c',
    'report_config.c', 'report_curve.c', 'report_memory.c', 'report_misses.c', 'report_service.c',
    'sasl_probe.c', 'session.c', 'snapshot.c', 'stream.c', 'top.c', 'top_render.c', 'users.c',
    'view.c',
    dependencies: belayctl_deps))

belayctl = executable('belayctl', 'main.c', dependencies: belayctl_dep, install: true)

install_data('completion.bash', rename: 'belayctl',
  install_dir: get_option('datadir') / 'bash-completion' / 'completions')
