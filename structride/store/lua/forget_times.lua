#!lua
command('forget_times', now())
