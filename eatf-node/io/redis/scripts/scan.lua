-- Gives {the next cursor, item...} of an index, and clears it of what does not belong there (rule S4).
local name, cursor, most, age_least = ARGV[2], ARGV[3], ARGV[4], tonumber(ARGV[5])
local index, owner = prefix .. name, name:match('^owner:(.*)')
local batch = try('ZSCAN', index, cursor, 'COUNT', most) or {'0', {}}

local reply = {batch[1]}
for member = 1, #batch[2], 2 do
	local id = batch[2][member]
	local life = age_least > 0 and redis.call('PTTL', prefix .. 'session:' .. id) or 0
	if RECORD_LIFE - life >= age_least then
		local item = item_of(id, name == 'fences' and 'fence:' or nil)
		local _, _, item_owner, state = (item and item[2] or ''):match(LINE)
		if state and (not owner or item_owner == owner) and (state == 'ended') == (name == 'tombstones') then
			reply[#reply + 1] = item
		else
			redis.call('ZREM', index, id)
		end
	end
end
return reply
