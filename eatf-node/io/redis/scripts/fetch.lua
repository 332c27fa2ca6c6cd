-- Gives the item of one session, if there is one.
return {item_of(ARGV[2]) or nil}
