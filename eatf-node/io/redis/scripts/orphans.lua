-- Gives some items of one owner (rule C12), and clears its index of those that it no longer owns.
local owner, most, only_busy = ARGV[2], tonumber(ARGV[3]), ARGV[4] == '1'
local index = prefix .. 'owner:' .. owner

-- The busy ones rank first. Ids are random, so a run of them from a random rank is a random draw, and
-- nodes that ask at the same time seldom contend for a session.
local count = try('ZCOUNT', index, '0', only_busy and '0' or '1') or 0
local first = count > most and redis.call('TIME')[2] % (count - most + 1) or 0
local last = first + math.min(count, most) - 1
if last < first then
	return {}
end

local items = {}
for _, id in ipairs(redis.call('ZRANGE', index, first, last)) do
	local item = item_of(id)
	local _, _, item_owner, state = (item and item[2] or ''):match(LINE)
	if item_owner == owner and state ~= 'ended' then
		items[#items + 1] = item
	else
		redis.call('ZREM', index, id)
	end
end
return items
