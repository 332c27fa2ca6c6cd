-- Gives the items of the live sessions under a key, and clears the index of the others.
local key, most = ARGV[2], tonumber(ARGV[3])
local index = prefix .. 'key:' .. key
local items = {}
for _, id in ipairs(try('HRANDFIELD', index, 4 * most) or {}) do
	local item = item_of(id)
	local state = item and select(4, item[2]:match(LINE))
	if item and not (state and state:find('^end')) then
		items[#items + 1] = item
		if #items == most then
			break
		end
	elseif key:sub(1, 1) ~= '+' then -- a number may be reserved, or resting
		redis.call('HDEL', index, id)
	end
end
return items
