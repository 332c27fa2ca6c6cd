-- Puts a session under a free number of the pool (rule D1). Gives the number, or nil.
local id = ARGV[2]
local first, count, offset, tries = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5]), tonumber(ARGV[6])
for step = 0, tries - 1 do
	local number = first + (offset + step) % count
	local index = prefix .. string.format('key:+%.0f', number)
	if try('HLEN', index) == 1 and redis.call('HEXISTS', index, id) == 1 then
		return number -- the quorum asks again if the stores gave different numbers
	elseif redis.call('EXISTS', index) == 0 then
		redis.call('HSET', index, id, '')
		redis.call('PEXPIRE', index, NUMBER_REST) -- the write that carries the number renews it
		return number
	end
end
return false
