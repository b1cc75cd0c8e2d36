subdir('common')
subdir('plan')
