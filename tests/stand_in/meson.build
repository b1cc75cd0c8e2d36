shared_module('stand-in', 'driver.c', 'profiles.c', 'wire.c', name_prefix: '',
  include_directories: include_directories('../..'), dependencies: dpdk,
  override_options: ['b_lto=false'])
