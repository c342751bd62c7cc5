# What the command shares with the library.
shared_sources = files('buffer.c', 'names.c', 'options.c', 'proc.c', 'snapshot.c') + core_sys_source

if get_option('command')
  subdir('cli')
endif
