subdir('common')
subdir('plan')
subdir('config')
