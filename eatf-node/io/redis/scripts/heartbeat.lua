-- Renews a node's lease (rule C12). Gives {boot id, data, age, has lease, owned, busy} for every node.
local REMEMBERED = 60000
local nodes = prefix .. 'nodes'
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
force('HSET', nodes, ARGV[2], string.format('%.0f %s ', now, ARGV[3]) .. ARGV[4])
redis.call('PEXPIRE', nodes, RECORD_LIFE)

local items = {}
local fields = redis.call('HGETALL', nodes)
for field = 1, #fields, 2 do
	local boot = fields[field]
	local written, lease, data = fields[field + 1]:match('^(%d+) (%d+) (.*)$')
	-- After a failover, the time may be that of another host's clock.
	local age = math.max(0, now - (written or 0))
	lease = tonumber(lease or 0)
	local index = prefix .. 'owner:' .. boot
	local owned = try('ZCARD', index) or 0
	if owned == 0 and (lease == 0 or age >= lease + REMEMBERED) then
		redis.call('HDEL', nodes, boot)
	else
		local busy = try('ZCOUNT', index, '0', '0') or 0
		items[#items + 1] = {boot, data or '', age, age < lease and 1 or 0, owned, busy}
	end
end
return items
