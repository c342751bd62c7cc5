project('vow', 'c',
  version: '0.2.0',
  meson_version: '>=0.56',
  default_options: ['c_std=c11', 'cpp_std=c++17', 'warning_level=3', 'buildtype=debugoptimized',
                    'libdir=lib'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', language: 'c')
root_include = include_directories('.')
threads = dependency('threads')

# The library and the command find each other by these, so an installed tree can be moved.
bindir = get_option('prefix') / get_option('bindir')
libdir = get_option('prefix') / get_option('libdir')
relative = ['realpath', '--canonicalize-missing', '--no-symlinks', '--relative-to']
bin_to_lib = run_command(relative, bindir, libdir, check: true).stdout().strip()
lib_to_bin = run_command(relative, libdir, bindir, check: true).stdout().strip()
docdir = get_option('prefix') / get_option('datadir') / 'doc/vow'
bin_to_doc = run_command(relative, bindir, docdir / 'docs', check: true).stdout().strip()
lib_to_include = run_command(relative, libdir, get_option('prefix') / get_option('includedir'),
  check: true).stdout().strip()

# A project that builds vow for its tests does not ship it.
installs = not meson.is_subproject()

subdir('annotate')
subdir('core')
subdir('shim')

if installs and get_option('command')
  install_data('README.md', install_dir: docdir)
  install_subdir('docs', install_dir: docdir)
endif

if get_option('tests') and not meson.is_subproject()
  add_languages('cpp', native: false)
  subdir('demos')
  subdir('tests')
endif
