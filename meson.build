project('belay', 'c',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized', 'b_lto=true'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-DALLOW_EXPERIMENTAL_API',
  '-DBELAY_VERSION="@0@"'.format(meson.project_version()),
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla', '-Wformat-security',
  '-Wno-missing-field-initializers',
  language: 'c')

# These versions can rewrite a loop's addresses as offsets from null, then take its stores for
# undefined and drop them. On arm64 that removes the copying of large values.
if cc.get_id() == 'gcc' and cc.version().version_compare('< 14')
  add_project_arguments('-fno-delete-null-pointer-checks', language: 'c')
endif

# Every include names its path from here, so the layer that it reaches into is plain to see.
root = include_directories('.')

dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
jansson = dependency('jansson')
libm = cc.find_library('m')
numa = dependency('numa')
openssl = dependency('openssl', version: '>= 3.0')
sodium = dependency('libsodium')
threads = dependency('threads')
xxhash = dependency('libxxhash')

subdir('alloc')
subdir('dataplane')
subdir('control')
subdir('app')
subdir('packaging')
if get_option('tests')
  subdir('tests')
endif
