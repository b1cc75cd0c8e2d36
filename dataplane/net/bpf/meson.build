# Each program becomes the list of its object file's bytes, which tcp_redirect.c includes.
clang = find_program('clang', native: true)
multiarch = run_command(cc.cmd_array(), '-print-multiarch', check: false).stdout().strip()
bpf_flags = ['-target', 'bpf', '-O2', '-g', '-Wall', '-ffreestanding',
  '-ffile-prefix-map=@0@=.'.format(meson.project_source_root()), '-fdebug-compilation-dir=.',
  '-I', meson.project_source_root(), '-idirafter', '/usr/include' / multiarch]
bpf_flags += get_option('werror') ? ['-Werror'] : []

bpf_programs = []
foreach name : ['tc', 'xdp']
  object = custom_target(input: name + '.c', output: name + '.o', depfile: name + '.d',
    command: [clang, bpf_flags, '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@'])
  bpf_programs += custom_target(input: object, output: name + '.inc', capture: true,
    command: ['sh', '-c', 'od -An -v -tu1 "$0" | sed -E "s/[0-9]+/&,/g"', '@INPUT@'])
endforeach
