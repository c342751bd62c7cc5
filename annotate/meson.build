annotate_include = include_directories('.')
vow_dep = declare_dependency(include_directories: annotate_include, dependencies: threads)
meson.override_dependency('vow', vow_dep)

if installs
  install_headers('vow.h', 'vow.hpp')
  install_headers('vow/abi.h', 'vow/channel.h', 'vow/finish.h', 'vow/future.hpp', 'vow/futex.h',
    'vow/promise.h', subdir: 'vow')
endif
