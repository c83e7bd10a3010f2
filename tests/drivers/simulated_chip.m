function measure = simulated_chip(channel_map)
% A chip with a detector on every output and unknown offsets, from the manual's model alone.
% Every setting's largest current is added to currents.txt.
file = fopen(channel_map);
table = textscan(file, '%f %s %f %f %f %s', 'Delimiter', ',', 'HeaderLines', 1);
fclose(file);
[~, chip.stage] = ismember(table{2}, {'pump', 'source', 'departure', 'arrival'});
[chip.mzi, chip.layer, chip.waveguide] = table{3:5};
rand('seed', 1);
randp('seed', 1);
chip.offsets = 2 * pi * rand(size(chip.layer));
measure = @(currents, seconds) count(chip, currents, seconds);
end


function reading = count(chip, currents, seconds)
dlmwrite('currents.txt', max(currents), '-append');
shifts = exp(1i * (0.14 * currents(:) .^ 2 + chip.offsets));
modes = sum(chip.stage == 2);
coupler = [1 1i; 1i 1] / sqrt(2);
stages = repmat({eye(modes)}, 1, 4);
upper_arms = find(~isnan(chip.mzi))(1:2:end);
[~, order] = sort(chip.layer(upper_arms));
for k = upper_arms(order)'
    pair = chip.waveguide(k) + [1 2];
    stages{chip.stage(k)}(:, pair) *= coupler * diag(shifts([k, k + 1])) * coupler;
end
pairs = (stages{1}(floor(modes / 2), :) .* shifts(chip.stage == 2).') .^ 2;
rates = 4e5 * abs(stages{3} .* pairs * stages{4}.') .^ 2;
reading = struct('coincidences', randp(rates * seconds), 'seconds', seconds);
end
