# What the command shares with the library.
shared_sources = files('names.c')

if get_option('command')
  subdir('cli')
endif
