prefix = get_option('prefix')
config_path = prefix / get_option('sysconfdir') / 'belay' / 'belayd.conf'
doc_dir = get_option('datadir') / 'doc' / 'belay'

meson.add_install_script('install-config', files('belayd.conf'), config_path)
install_data('belayd.conf', 'belayd.logrotate', install_dir: doc_dir / 'examples')
install_subdir('../docs', install_dir: doc_dir)
install_subdir('../monitoring', install_dir: get_option('datadir') / 'belay')
install_data('belay.sysusers', rename: 'belay.conf', install_dir: 'lib/sysusers.d')
configure_file(input: 'belayd.service.in', output: 'belayd.service',
  configuration: {'bindir': prefix / get_option('bindir'), 'config': config_path},
  install_dir: 'lib/systemd/system')

# Each manual page is the program's own help, with the sections of man/NAME.h2m around it.
help2man = find_program('help2man', required: false)
manuals = [
  # Program, section, the arguments that print its help.
  [belayd, '8', '--help'],
  [belayctl, '1', 'help --all'],
  [belay_sim, '1', '--help'],
  [belay_bench, '1', '--help'],
]
foreach manual : help2man.found() and get_option('b_sanitize') == 'none' ? manuals : []
  name = manual[0].name()
  # help2man keeps the lines of an example apart only when they start with a prompt.
  help = manual[2] + ' | sed "s/^  @0@ /  $ @0@ /"'.format(name)
  custom_target(input: 'man' / name + '.h2m', output: name + '.' + manual[1],
    command: [help2man, '--no-info', '--locale=C.UTF-8', '--include=@INPUT@', '--output=@OUTPUT@',
      '--section=' + manual[1], '--help-option=' + help, '--manual=Belay',
      '--version-string=' + meson.project_version(), manual[0]],
    install: true, install_dir: get_option('mandir') / 'man' + manual[1])
endforeach
install_data('../README.md', install_dir: doc_dir)
