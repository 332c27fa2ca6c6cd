-- Changes a record with its indexes (rules C2 and C10). Gives 1, or 0 if the write is refused.
local id, replaces, renews, value, given_keys = ARGV[2], ARGV[3], ARGV[4] == '1', ARGV[5], ARGV[6]
local record = prefix .. 'session:' .. id
local revision, epoch, owner, state, keys = value:match(LINE)
local old_revision, old_epoch, old_owner, old_state, old_keys =
	(try('GETRANGE', record, '0', LINE_MOST) or ''):match(LINE)
local is_same_writer = epoch == old_epoch and owner == old_owner

local is_taken
if old_state == 'ended' then
	is_taken = is_same_writer and state == 'ended'
elseif replaces ~= '0' then
	is_taken = old_revision == replaces and old_epoch + 1 == tonumber(epoch)
else
	is_taken = is_same_writer or not old_epoch or tonumber(old_epoch) < tonumber(epoch)
end
if not is_taken then
	return 0
end
if is_same_writer and tonumber(revision) < tonumber(old_revision) then
	return 1 -- it was left in a connection that its node gave up, and has been overtaken
end
redis.call('SET', record, value, 'PX', state == 'ended' and TOMBSTONE_LIFE or RECORD_LIFE)
renews = renews or not is_same_writer

if old_owner and old_owner ~= owner then
	try('ZREM', prefix .. 'owner:' .. old_owner, id)
end
if state == 'ended' then
	try('ZREM', prefix .. 'owner:' .. owner, id)
elseif renews or state ~= old_state then
	local index = prefix .. 'owner:' .. owner
	if force('ZADD', index, state:sub(-4) == 'busy' and '0' or '1', id) == 1 or renews then
		redis.call('PEXPIRE', index, RECORD_LIFE)
	end
end

-- Only the line of a live session has keys.
if keys == old_keys and keys == given_keys and not renews then
	return 1
end
local is_done = {}
for key in keys:gmatch('%S+') do
	is_done[key] = true
	force('HSET', prefix .. 'key:' .. key, id, '')
	redis.call('PEXPIRE', prefix .. 'key:' .. key, RECORD_LIFE)
end
for key in ((old_keys or '') .. given_keys):gmatch('%S+') do
	local index = prefix .. 'key:' .. key
	if not is_done[key] and key:sub(1, 1) == '+' then
		-- A number rests (rule D1), unless another session has it by now.
		force('HSET', index, id, '')
		if redis.call('HLEN', index) == 1 then
			redis.call('PEXPIRE', index, NUMBER_REST)
		end
	elseif not is_done[key] and old_keys ~= '' then
		try('HDEL', index, id)
	end
	is_done[key] = true
end
return 1
