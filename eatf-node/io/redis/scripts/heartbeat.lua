-- Renews a node's lease (rule C12). Gives {is full, is filled, incarnation, its age, kept tombstones}, and then
-- {boot id, data, age, has lease, owned, busy, has refilled} for every node.
local REMEMBERED = 60000
local own_boot, tracks_filling, run_id, has_refilled, has_filled = ARGV[2], ARGV[5] == '1', ARGV[6], ARGV[7], ARGV[8]
local nodes, fill = prefix .. 'nodes', prefix .. 'fill'
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local own_lease = string.format('%.0f %s ', now - ARGV[9], ARGV[3]) .. ARGV[4]
local trial = redis.pcall('HSET', nodes, own_boot, own_lease)
local condition = {0, 0, 0, 0, 0}
if type(trial) == 'table' then
	condition[1] = trial.err:find('OOM', 1, true) and 1 or 0
	write_even_if_full()
	force('HSET', nodes, own_boot, own_lease)
end
redis.call('PEXPIRE', nodes, RECORD_LIFE)

-- Rule S4. An empty server has no such key, and one that has loaded a snapshot has that of another run. The
-- time at which this is noticed names the incarnation.
if tracks_filling then
	local run, since, filled = unpack(try('HMGET', fill, 'run', 'since', 'filled') or {})
	if run ~= run_id or not tonumber(since or '') then
		since, filled = string.format('%.0f', now), false
		redis.call('DEL', fill)
		redis.call('HSET', fill, 'run', run_id, 'since', since)
	elseif not filled and has_filled == since then
		filled = true
		redis.call('DEL', fill)
		redis.call('HSET', fill, 'run', run_id, 'since', since, 'filled', '')
	elseif not filled and has_refilled == since then
		redis.call('HSET', fill, 'node:' .. own_boot, '')
	end
	redis.call('PEXPIRE', fill, RECORD_LIFE)
	condition = {condition[1], filled and 1 or 0, tonumber(since), math.max(0, now - since), 0}
end
condition[5] = try('ZCARD', prefix .. 'tombstones') or 0

local reply = {condition}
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
		try('HDEL', fill, 'node:' .. boot)
	else
		local busy = try('ZCOUNT', index, '0', '0') or 0
		local is_done = tracks_filling and condition[2] == 0 and redis.call('HEXISTS', fill, 'node:' .. boot) or 0
		reply[#reply + 1] = {boot, data or '', age, age < lease and 1 or 0, owned, busy, is_done}
	end
end
return reply
